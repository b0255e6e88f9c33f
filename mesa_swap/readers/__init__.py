"""Files from the lab: tracks, profiles, positions and time courses. `mesa_swap.io` has the readers.

These files come from many programs, and are often edited by hand. A misread file gives a wrong
number without a sign, so every reader keeps to one rule: what could be read two ways is refused,
with advice, and whatever is assumed or left out is told in a list of `notes`.

Start reading at `read_positions` in `positions.py`, the shortest of the readers.

Words. An *entry* is the text at one row and column, as a cell is always a biological one here. A
*heading* names a column, and the *header* is the row of headings. A *role* is what a column is
used for, such as "x" or "id". A *point* is one cell at one time.

From bytes to a table. All the readers go this way.

1. `text.py` reads the bytes and decodes them.
2. `rows.py` cuts them into rows, in each way that might be right: by each delimiter, or by each
   sheet. `mdf.py` and `cell_counter.py` make rows of two special formats; `markup.py` parses XML.
3. `finding.py` chooses the header, among those that `candidates.py` proposes. It must have the
   roles that the reader's `TableSpec` (`spec.py`) needs. If a table has columns for each cell or
   time, `wide_tracks.py` or `wide_profiles.py` says how to stack them (`wide.py`).
4. `loading.py` reads the rows below the header. It checks their lengths (`widths.py`), and leaves
   out rows such as Mean and SD (`summaries.py`).
5. The result is a `TextTable` (`tables.py`), which gives each role's column as labels
   (`headings.py`) or as numbers (`numbers.py`, `entry_units.py`, `clock.py`, `units.py`).

From a table to a result. `sheets.py` repeats a reader for each sheet of a workbook.

- Positions: `positions.py`. Profiles: `profiles.py`. They share `populations.py`.
- Positions at several times: `snapshots.py`, which builds on `positions.py`.
- Time courses: `time_courses.py`. `course_columns.py` finds and stacks the columns of values, whose
  headings `quantities.py` takes apart. Times and replicates are as for snapshots (`series.py`).
- Any of these: `data.py`, after `kinds.py` has told which kind a file holds.
- Tracks: `tracks.py`, in two stages.
    1. `track_points.py` makes points from a table, whose headings `track_formats.py` knows, or
       from `trackmate_xml.py`. It then settles which points are one cell: `blocks.py` if there are
       no ids, `ids.py` if they may be the wrong ones, and `groups.py` with `reused_ids.py` if they
       start again in each well or movie.
    2. `tracks.py` calibrates and cleans the points. `times.py` repairs times, `lost.py` drops
       positions that stand for "lost", and `jumps.py` tells of odd steps (`step_sizes.py`).

To add a format:

- Other headings for tracks: add them to `_ROLES` in `track_formats.py`, and the program to
  `_FORMATS` there. Each other reader has its own `TableSpec`; see `profile_formats.py`.
- A file that is not a table: write a function that gives a header and rows, as `mdf.py` does, and
  call it from `row_sources` in `rows.py`. All later steps then apply to it.
- Another sort of data: follow `positions.py`, add it to `kinds.py` and `data.py`, and export the
  new reader from `mesa_swap.io`.

Test a format of tracks by adding it to `FORMATS` in `tests/readers/test_track_files.py`.
"""
