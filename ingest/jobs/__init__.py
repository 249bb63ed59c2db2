"""Complete tasks, such as a capture or a report, shared by the commands and the Python API."""
