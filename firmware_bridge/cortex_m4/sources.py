"""Where the installed package keeps its C."""

from pathlib import Path

from brainswitch import c_src

C_SRC = Path(c_src.__file__).parent
