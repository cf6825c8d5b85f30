"""What `hpcdro doctor` starts in other processes, since a broken MPI may abort the one that loads it."""

import sys

from hpcdro.model.errors import InputError
from hpcdro.runtime import launcher, world

MARK = "hpcdro-probe:"


def main() -> None:
    """Print the MPI library's name or the size of the world, as the first argument asks."""
    if sys.argv[1] == "library":
        answer = world.library_name()
    else:
        try:
            answer = str(world.join().size)
        except InputError as error:
            answer = str(error)
    if launcher.detect().rank == 0:
        sys.stdout.write(f"{MARK}{answer}\n")


if __name__ == "__main__":
    main()
