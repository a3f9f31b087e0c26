"""What a run leaves behind: its tables, its summary, JUnit, and the rules of the `folder` that holds them."""
