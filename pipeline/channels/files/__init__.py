"""Reading channel files, in four steps.

1. ``catalog`` lists a file's variables. ``formats`` tells the format and calls its reader, a function
   ``walk(file) -> Iterator[Entry]`` that yields each array's name, shape and a stream of its numbers.
2. ``inference`` finds the one *reading* that the user's ``keys`` and the sizes allow: a ``Layout`` for each link, which
   says what each axis of a variable counts. If there is none, or several, ``advice`` says what to try.
3. ``link_copy`` streams each link through ``trial_blocks`` into a temporary file, in our axis order.
4. ``recording`` hashes those copies and reads trials from them, and ``cautions`` says what a reader should know.

``keys`` and ``patterns`` load no NumPy, so that checking a config stays quick.
"""
