"""Motion and sensors: f, h and their Jacobians."""
