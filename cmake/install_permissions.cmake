# CPack runs this before it packs, so that the builder's umask does not end up on the package's /usr.
execute_process(COMMAND chmod -R u+w,go=rX ${CPACK_TEMPORARY_DIRECTORY} COMMAND_ERROR_IS_FATAL ANY)
