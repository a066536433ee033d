"""Each kind of JMA information is a family, with a folder here and one record that the rest of the program consults.

`family.py` says what a record holds, and `registry.py` lists the records. No code outside this folder names a family.
"""
