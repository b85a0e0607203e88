"""What a file may hold. Each limit is far above real use, and is checked before memory runs out."""

FIELD = 100_000  # characters in a cell
LINE = 10_000_000  # characters in a line of CSV or JSON Lines
COLUMNS = 2_000
NESTING = 32  # levels of JSON
UNPACKED = 2**30  # bytes of a workbook's contents, or of a JSON document: both are read whole
CELLS = 100_000_000  # in the rectangle that a sheet's cells span
NAME = 255  # characters in a system's name, a mode, a ref or an attribute
