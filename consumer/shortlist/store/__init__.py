"""The element table, which owns a collection's elements, and the arrays that it is made of."""
