"""What is learnt from the measurements before they are solved: the detector's faults and noise."""
