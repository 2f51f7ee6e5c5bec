"""The methods: a design and typed options in, a posterior out."""
