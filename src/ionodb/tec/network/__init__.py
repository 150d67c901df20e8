"""Network adjustment: neighbouring arcs see one ionosphere, so they can mend each other's levels."""
