"""ROS 2 bags in MCAP files: Lissom's own recordings, and users' bags as sources."""
