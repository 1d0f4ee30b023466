"""Whether infection lasts: extinction studies, and the threshold in the runs."""

from compare.persistence.aims import aimed
