"""Random networks of families, pools and branches, with few enough states to list."""

import crn

MOLECULES = 5
# Each is at least 0, and may use the indices i and j.
FACTORS = [
    "w[i,j]",
    "(1 + i) / (2 + j)",
    "(i == j) + v[j]",
    "F[i] * v[i]",
    "X[j] / (1 + T)",
    "X[i] + 2 * Y + X[j]",
    "abs(X[i] - X[j])",
    "sum(w[i,*])",
    "sum(X[*], Y, F[*]) / 4",
    "sum(w[m,j] * X[m] for (m,j) in links)",
    "sum(w[i,m] * (5 - X[m]) / 7 for (i,m) in links)",
    "sum(v[m] * (X[m] + Y) * X[i] for m in cells if m != i) / 5",
    "sum(sum(w[m,n] * X[n]^2 for (m,n) in links) / (1 + X[m]) for m in cells if m >= j)",
    "sum(X[m] for m in nobody)",
    "abs(sum(v[m] * gap[m] for m in cells))",
    "near[i] + near[j]",
    "if(X[i] > 0, crowd[j], 0.5)",
    "crowd[mod(i + 1, 3)]",
]
# Each keeps the number of molecules.
RULES = [
    "X[i] -> X[j]",
    "X[i] + X[j] -> Y + X[i]",
    "2 X[i] + X[j] -> 3 X[j]",
    "X[i] + X[0] + F[j] -> 2 Y",
    "F[i] + F[j] + Y -> X[j] + F[i]",
    "any(X[*]) -> Y",
    "any(X[*]) + Y -> 2 X[i]",
    "any(X[i], Y) -> X[j]",
    "Y -> pick(X[m] by w[i,m] * X[m] for (i,m) in links else Y)",
    "X[i] -> pick(X[m] by {} for m in cells if m != i else X[j])",
    "any(X[*], Y) -> pick(Y by 0.5, X[j] by {}, X[m] by crowd[m] for m in cells)",
]


def draw_network(rng):
    pairs = [(i, j) for i in range(3) for j in range(3)]
    links = [pairs[n] for n in rng.permutation(9)[: rng.integers(2, 7)]]
    *cells, y = rng.multinomial(MOLECULES, [0.25] * 4)

    def listed(items):
        return "{" + ", ".join(map(str, items)) + "}"

    lines = [
        f"set cells = {listed(rng.permutation(3))}",
        f"set links = {listed(links)}",
        "set nobody",
        f"parameter w[i,j] = {listed(rng.integers(0, 9, len(links)) / 7)} for (i,j) in links",
        "parameter v[i] = 0.1 + i / 3 for i in cells",
        f"species X[i] = {listed(cells)}, Y = {y} for i in cells",
        "fixed species F[i] = 1 + i for i in cells",
        "let T = sum(X[*])",
        "let gap[i] = X[i] - Y for i in cells",
        "let near[i] = sum(w[i,m] * X[m] for (i,m) in links) for i in cells",
        "let crowd[i] = sum(near[m] / (1 + X[m]) for m in cells if m != i) for i in cells",
    ]
    for _ in range(rng.integers(2, 5)):
        rule = rng.choice(RULES).format(rng.choice(FACTORS))
        law = f"{rng.choice(['k', 'rate'])} = 0.2 * ({rng.choice(FACTORS)})"
        lines.append(f"{rule}, {law} for (i,j) in links{rng.choice(['', ' if i <= j'])}")
    return crn.parse("\n".join(lines), data={"nobody": []})
