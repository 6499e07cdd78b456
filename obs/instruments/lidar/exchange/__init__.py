"""The layouts in which others read lidar data: CfRadial, and those of Cloudnet."""
