"""Many series: splitting a table, fitting its series on threads or a cluster, and adding up."""
