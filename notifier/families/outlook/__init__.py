"""The outlook (早期注意情報): how likely a warning is in the next five days."""
