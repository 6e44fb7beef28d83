"""HiGHS and IPOPT behind one ``solve``, and Pyomo models as files."""
