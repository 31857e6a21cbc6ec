"""The built-in tasks. Each file stands alone, so that it can be copied and changed."""
