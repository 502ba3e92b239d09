"""Live changes: the searches behind the desk's commands, and the process in which they run."""
