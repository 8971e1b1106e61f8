"""Arrays and operators as users bring them: checked, and put in the one form used inside."""
