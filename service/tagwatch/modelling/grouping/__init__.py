"""A first guess at which of an export's tags belong to one machine: `groups.find_groups`."""
