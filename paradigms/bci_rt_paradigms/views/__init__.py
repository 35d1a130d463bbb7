"""The Qt windows. They only draw, and pass on keys."""
