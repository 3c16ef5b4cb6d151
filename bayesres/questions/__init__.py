"""Questions of a fit's prediction: any linear sum of its cells, and the price of new business."""
