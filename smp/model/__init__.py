"""Reading, checking and compiling models. Both forms of the file end as one StateSpace."""
