"""From a statistic and a null hypothesis to a p-value."""
