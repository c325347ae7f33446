import os
import sys

# Without bytecode, each run and each of the hundreds of processes that it starts would compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
