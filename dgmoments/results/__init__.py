"""What is read from a solution: values at points, a summary, fields for ParaView and pictures."""
