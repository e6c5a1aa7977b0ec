"""What a network is: expressions, declarations and their explicit form."""
