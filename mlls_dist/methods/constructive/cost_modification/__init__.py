"""Wagner-Whitin item by item, with costs that stand for what a lot causes further down the bom."""
