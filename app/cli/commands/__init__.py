"""One module a command. Each has a `command` function and imports the product inside it."""
