"""What a user might do next: budgets to start from, and the largest total that passes."""
