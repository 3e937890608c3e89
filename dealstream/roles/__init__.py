"""The roles of `dealstream service`: each module has its own flags (`add_arguments`) and its entry point (`run`)."""
