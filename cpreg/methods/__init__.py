"""The fitting methods. Each takes a design and typed options, and returns a posterior."""
