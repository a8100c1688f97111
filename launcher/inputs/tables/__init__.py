"""From text to rows and columns, whatever they mean."""
