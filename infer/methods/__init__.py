"""The methods. Each keeps beside it what it alone uses, and none imports another."""
