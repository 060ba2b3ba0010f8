"""Error control: solving ever finer discretisations until the tolerance holds."""
