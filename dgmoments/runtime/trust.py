"""Whether other users could have changed a file. Whoever can write to a cache can run code."""

import grp
import os
import pwd
import stat
from contextlib import suppress
from pathlib import Path


def is_guarded(path: Path) -> bool:
    """Whether only this user, root or the owner of this package's code may write to `path`."""
    owners = (os.geteuid(), 0, Path(__file__).stat().st_uid)
    return path.stat().st_uid in owners and not _is_open(path)


def unguarded_part(folder: Path) -> Path | None:
    """The `folder`, or one above it, through which others could change what it holds."""
    if not is_guarded(folder):
        return folder
    # In a sticky folder, such as /tmp, nobody can rename what is another's.
    renamable = (p for p in folder.parents if _is_open(p) and not p.stat().st_mode & stat.S_ISVTX)
    return next(renamable, None)


def _is_open(path: Path) -> bool:
    """Whether any but its owner may write to `path`."""
    status = path.stat()
    if status.st_mode & stat.S_IWOTH:
        return True
    if not status.st_mode & stat.S_IWGRP:
        return False
    # With a list of access rights, the group's bit stands for all who are on the list.
    return _has_access_list(path) or not _is_own_group(status.st_gid, status.st_uid)


def _is_own_group(group_id: int, user_id: int) -> bool:
    """Many systems give each user a group of their own, and let it write to all their files."""
    with suppress(KeyError):
        group, user = grp.getgrgid(group_id), pwd.getpwuid(user_id)
        alone = group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}
        return alone and group_id != 0  # Containers put any user in root's group.
    return False


def _has_access_list(path: Path) -> bool:
    with suppress(AttributeError, OSError):  # Only Linux has this call.
        return "system.posix_acl_access" in os.listxattr(path)
    return False
