"""The grammar of a reaction."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from crn._errors import suggestion
from crn._formats.text.context import FileContext
from crn._formats.text.expressions import Expressions
from crn._formats.text.tokens import ARROWS, END, Statement, is_name, is_number, is_quoted
from crn._model.checks import UNBOUND, Bound
from crn._model.declarations import Branch, Delivery, Option, Rule, Side
from crn._model.expr import ZERO, Expr, num
from crn._model.laws import merged

_LAW_HINT = "End a reaction with ', k = ...' for mass action, or ', rate = ...' for a whole law."
_EXPONENT = re.compile(r"([^eE]+)([eE][0-9]*)([+-][0-9]+)?")


@dataclass(slots=True)
class _Terms:
    species: list[tuple[Expr, float]] = field(default_factory=list)
    bursts: list[tuple[Expr, Expr]] = field(default_factory=list)
    pool: tuple[Expr, ...] = ()
    branch: Branch | None = None


class Reactions(Expressions):
    context: FileContext

    def rules(self, default_name: str) -> list[Rule]:
        """The rule of this statement, and its reverse if it has one."""
        s = self.s
        name, title = default_name, ""
        if s.at_heading:
            name, title = s.name("the reaction's name"), s.title()
            s.at += 1
        left = self._terms()
        arrow = s.peek()
        if arrow not in ARROWS:
            raise s.expected("'+' or '->'", "A reaction reads 'name: A + 2 B -> C, k = 1'.")
        s.at += 1
        right = self._terms()
        if s.peek() in ARROWS:
            raise s.error("a reaction has one arrow. Write each step on its own line.")
        s.expect(",", _LAW_HINT)
        laws = self._laws(reversible=arrow == "<->")
        later, delay = _Terms(), None
        if s.accept("then"):
            later = self._terms()
            s.expect("after", "Delayed products read 'k = 1 then M after 5'.")
            delay = self.expression()
        domain, bound = self.context.binder.domain(self.domain(), UNBOUND, s.where)
        if s.peek() != END:
            s.finish(self.missing_operator())
        if left.branch or right.pool:
            raise s.error("any(...) belongs among the reactants, and pick(...) among the products.")
        if arrow == "<->" and (left.pool or right.branch):
            raise s.error("a reaction with any(...) or pick(...) has no reverse. Use '->'.")

        if left.bursts or later.pool or later.branch:
            raise s.error(
                "a reactant's count is a plain number, and any(...) and pick(...) act at once."
            )
        arriving = [(species, num(count)) for species, count in later.species] + later.bursts
        deliveries = tuple(
            Delivery(self._bind(species, bound), self._bind(count, bound), delayed)
            for terms, delayed in ((right.bursts, False), (arriving, True))
            for species, count in terms
        )
        if arrow == "<->" and deliveries:
            raise s.error("a reaction with a burst or a delay has no reverse. Use '->'.")
        delay = self._bind(delay, bound) if delay and arriving else None

        reactants, products = self._side(left, bound), self._side(right, bound)
        pool = tuple([self._bind(member, bound) for member in left.pool])
        branch = right.branch and self._bind_branch(right.branch, bound)
        rules = []
        for law, mass_action in laws:
            law = self._bind(law, bound)
            change = (reactants, products, law, mass_action, pool, branch, domain)
            rules.append(Rule(name, *change, s.where, title, deliveries, delay))
            name, reactants, products = f"{name}_reverse", products, reactants
        return rules

    def _bind(self, node: Expr, bound: Bound) -> Expr:
        return self.context.binder.expr(node, bound, self.s.where) if node.args else node

    def _side(self, terms: _Terms, bound: Bound) -> Side:
        return tuple(merged([(self._bind(x, bound), count) for x, count in terms.species]).items())

    def _bind_branch(self, branch: Branch, outer: Bound) -> Branch:
        options = []
        for species, weight, domain in branch.options:
            domain, bound = self.context.binder.domain(domain, outer, self.s.where)
            options.append(Option(self._bind(species, bound), self._bind(weight, bound), domain))
        return Branch(tuple(options), branch.otherwise and self._bind(branch.otherwise, outer))

    def _laws(self, reversible: bool) -> list[tuple[Expr, bool]]:
        s = self.s
        laws = [self._law()]
        if reversible:
            s.expect(",", "'<->' needs two values, forward then back: 'k = 1, 0.5'.")
            laws.append(self._law() if s.peek(1) == "=" else (self.expression(), laws[0][1]))
        if s.accept(","):
            raise s.error(
                f"'{'<->' if reversible else '->'}' takes {'two laws' if reversible else 'one law'}"
                ", and no comma comes before 'for'. A reversible reaction is written with '<->', "
                "and decimals with a point, as in 0.5."
            )
        return laws

    def _law(self) -> tuple[Expr, bool]:
        s = self.s
        key = s.peek()
        if key not in ("k", "rate"):
            raise s.expected("'k' or 'rate'", (_LAW_HINT + suggestion(key, ("k", "rate"))))
        s.at += 1
        s.expect("=", _LAW_HINT)
        return self.expression(), key == "k"

    def _terms(self) -> _Terms:
        s = self.s
        terms = _Terms()
        if s.peek() in ("->", "<->", ",", END):
            return terms
        while True:
            token = s.tokens[s.at]
            if token in ("any", "pick") and s.peek(1) == "(":
                self._shorthand(terms)
            elif token == "0" and not is_name(s.peek(1)):
                s.at += 1
            elif (is_name(token) and s.peek(1) == "(") or (token == "(" and s.peek(1) != "-"):
                amount = self._operand()
                s.accept("*")
                terms.bursts.append((self.reference("a species"), amount))
            else:
                count = self._count() if token == "(" or is_number(token) else 1.0
                terms.species.append((self.reference("a species"), count))
            if not s.accept("+"):
                return terms

    def _count(self) -> float:
        s = self.s
        if s.accept("("):
            s.expect("-", "Only a negative count goes in brackets, as in (-1) A.")
            count = -self.number()
            s.expect(")")
            return count
        if glued := _EXPONENT.fullmatch(s.peek()):
            self._split_count(glued)
        count = self.number()
        s.accept("*")
        if s.peek() in ("any", "pick") and s.peek(1) == "(":
            raise s.error(f"{s.peek()}(...) stands for one individual, and takes no count.")
        return count

    def _split_count(self, glued: re.Match[str]) -> None:
        """Tell `2E1`, two of the species E1, from the number twenty."""
        s = self.s
        count, species, signed = glued.groups()
        if not (signed or is_name(s.peek(1)) or s.peek(1) == "*"):
            s.tokens[s.at : s.at + 1] = [count, species]
        elif species in self.context.compartments:
            raise s.error(
                f"'{glued[0]}' could be a number, or {count} of the species '{species}'. "
                f"Write '{count} {species}' with a space, or the number without an exponent."
            )

    def _shorthand(self, terms: _Terms) -> None:
        s = self.s
        word = s.peek()
        if terms.pool if word == "any" else terms.branch:
            raise s.error(f"a reaction may have only one {word}(...).")
        s.at += 2
        if word == "any":
            terms.pool = tuple(self.separated(lambda: self.reference("a species")))
        else:
            options = tuple(self.separated(self._option))
            otherwise = None
            if s.accept("else"):
                otherwise = ZERO if s.accept("0") else self.reference("a species or 0")
            terms.branch = Branch(options, otherwise)
        self.close(")")

    def _option(self) -> Option:
        species = self.reference("a species")
        self.s.expect("by", "Write 'pick(A by 1, B by 3)'.")
        return Option(species, self.expression(), self.domain())


def given_name(s: Statement) -> str | None:
    """The name that a reaction's statement gives it, if any."""
    return (
        s.text(0) if s.tokens[1 + is_quoted(s.tokens[1])] == ":" and is_name(s.tokens[0]) else None
    )
