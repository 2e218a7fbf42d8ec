"""Between our RAS+ world and the LPS of ITK and DICOM. The flip is its own inverse."""

import numpy as np

# For points and vectors, in either direction.
LPS_SIGNS = np.array([-1.0, -1.0, 1.0])
LPS_FROM_RAS = RAS_FROM_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
