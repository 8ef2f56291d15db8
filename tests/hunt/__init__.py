"""The hunt for wrong brackets. Each kind of problem is a module with `problem(seed)`.

It raises if a bracket is wrong, and returns None, or the reason for which it checked nothing.
"""
