"""The page on which a person checks what a stream has saved."""
