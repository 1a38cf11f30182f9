"""Job handlers, which turn raw records into results, and the loop that runs them."""
