"""Reading and writing files: results, checkpoints, scenario files, and data from the lab.

Each of our own formats has a `format_version`, and later releases go on reading it. Opening a file
never runs code. "Stored formats" in `docs/storage.md` describes them for users.

- `netcdf.py` stores results. It is the simplest, so start there.
- `scenario_file.py` makes models from a TOML file. `scenario_fit.py` reads its priors, and what
  else it says about a fit.
- `checkpoint.py` stores a running model, and resumes it. It builds on all those below.
- `stored_fields.py` reads a checkpoint's fields, and `old_founders.py` fills a gap in old ones.
- `codec.py` turns Python values into JSON and arrays, and back.
- `stored_agenda.py` stores a checkpoint's scheduled calls, without their code.
- `value_classes.py` finds the user's enums and named tuples again, without importing anything.
- `archive.py` writes JSON and arrays as one ZIP file. The runs in a sweep's folder use it too.

The readers of files from the lab are in `mesa_swap.readers`, and are exported here.
"""

from mesa_swap.io.checkpoint import load_checkpoint, save_checkpoint
from mesa_swap.io.netcdf import load_results, save_results
from mesa_swap.io.scenario_file import read_scenario
from mesa_swap.readers.data import read_data
from mesa_swap.readers.positions import read_positions
from mesa_swap.readers.profiles import Profiles, read_profiles, read_profiles_by
from mesa_swap.readers.snapshots import read_snapshots
from mesa_swap.readers.time_courses import TimeCourse, read_time_course
from mesa_swap.readers.tracks import Tracks, read_tracks, read_tracks_by

__all__ = [
    "Profiles",
    "TimeCourse",
    "Tracks",
    "load_checkpoint",
    "load_results",
    "read_data",
    "read_positions",
    "read_profiles",
    "read_profiles_by",
    "read_scenario",
    "read_snapshots",
    "read_time_course",
    "read_tracks",
    "read_tracks_by",
    "save_checkpoint",
    "save_results",
]
