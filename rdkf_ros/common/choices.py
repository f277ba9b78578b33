"""Names that users choose from. They stand apart so that parsing a command loads no NumPy."""

PRESETS = ("default", "paper")
MOTIONS = ("least_favorable", "nominal")
