"""Learn a grid from measurements. `driver` lists the stages, and each sub-package is one method."""
