"""How patches are matched and voted: the `matcher` chooses under the `usage` penalty, and `voting` rebuilds a map."""
