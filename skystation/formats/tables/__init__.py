"""The one reader of delimited tables: their cells, numbers, stamps, zones and units.

Irradiance files, sky tables, EKO scanner files and followed files are all read with it. `skystation.formats.text`
decodes and splits their lines. Nothing here imports pandas, because the acquiring process follows files.
"""
