"""From a shape's terms to its premiums and reserve paths per unit sum assured."""
