"""Folders of small files, beside rsync."""
