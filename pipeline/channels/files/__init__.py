"""Reading channel files, in four steps.

1. ``catalog`` lists a file's variables. ``formats`` detects the format and calls its reader, a function
   ``walk(file) -> Iterator[Entry]`` that yields each array's name, shape and a stream of its numbers.
2. ``inference`` finds the one ``Interpretation`` that the user's ``keys`` and the sizes allow: which variable is
   which link, and what each axis counts. If there is none, or more than one, ``advice`` words the error.
3. ``link_copy`` streams each link through ``trial_blocks`` into a temporary file, in our axis order.
4. ``recording`` hashes those copies. ``warnings`` words what was assumed.
"""
