"""The paper beside the product: its bounds, its figures and its claims."""
