from smeltsched.archive.folder import check_files as check_files  # forward
