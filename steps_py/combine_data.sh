#!/usr/bin/env bash
if [ -f ./path.sh ]; then . ./path.sh; fi
exec pyadapt combine-data "$@"
