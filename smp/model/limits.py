"""Limits on input. Each is far above real use, and is checked before the memory is spent."""

FILE_BYTES = 10_000_000
NESTING = 40  # of the file's mappings and lists, and of an expression's brackets
ENTRIES = 2_000_000  # values in a file, or in a list, counting every use of an alias
EXTENDS_DEPTH = 20
EXPRESSION_LENGTH = 1_000_000  # characters
EXPRESSION_DEPTH = 150  # operations applied one to the result of another
RANGE = 100_000  # steps of a `for`, of a sum, or of sums within sums; entries of an array variable
VARIABLE = 10**15  # the size of a variable's bounds; doubles count exactly up to here
STATES = 5_000_000  # the default of `max_states`
TRANSITIONS_PER_STATE = 40  # on average, over `max_states` states
