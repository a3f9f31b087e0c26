"""The YAML files that users write: `constraints` and `job`. `checked` loads either, with errors that cite lines."""
