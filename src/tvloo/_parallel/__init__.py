"""Running tasks on threads, processes or a cluster. It knows nothing of what the tasks are.

Nothing is imported here, since the command loads `forks` before it has read its arguments.
"""
