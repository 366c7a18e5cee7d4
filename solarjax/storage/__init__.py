"""Write files atomically, commit several together, and tell whose file is whose."""

from solarjax.storage._commit import commit_files, committing, is_vacant, locked, settle
from solarjax.storage._files import append_file, read_json, recover, replacing_folder, to_json, write_file
from solarjax.storage._ownership import (
    APP_LISTING,
    app_files,
    check_clean_table,
    check_folder,
    check_writable,
    exported_files,
    figure_files,
    in_the_way,
    is_own,
    is_run,
    own_files,
    users_files,
)
from solarjax.storage._places import cache_folder, packaged
from solarjax.storage._text import decoded
