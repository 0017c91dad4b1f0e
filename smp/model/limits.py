"""Limits on input. Each is far above real use, and is checked before the memory is spent."""

FILE_BYTES = 10_000_000
NESTING = 40  # of the file's mappings and lists
ENTRIES = 2_000_000  # values in a file, counting every use of an alias; entries of all list parameters
CHARACTERS_PER_ENTRY = 10  # a long text counts as several values, or aliases could repeat it without bound
EXTENDS_DEPTH = 20
EXPRESSION_LENGTH = 1_000_000  # characters
EXPRESSION_NESTING = 80  # brackets and operands within one another
EXPRESSION_DEPTH = 150  # operations applied one to the result of another
RANGE = 100_000  # steps of a sum, or of sums within sums; rules, with each `for` written out; entries of variables
STEPS = 1_000_000  # operations that loops and lists add to one evaluation, or to that of all parameters
CELLS = 100_000_000  # numbers that one list holds, over all the states that it is evaluated in at once
CONDITIONS = 1_000  # uses of groups within one group, once they are written out
PHASES = 1_000  # of a hypoexponential or phase-type law
VARIABLE = 10**15  # the size of a variable's bounds; doubles count exactly up to here
STATES = 5_000_000  # the default of `max_states`
TRANSITIONS_PER_STATE = 40  # on average, over `max_states` states
