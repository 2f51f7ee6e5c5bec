"""Small tools that every part uses: array types, errors, progress bars and threads."""
