#!/bin/sh
# Prints the commit of the source in the current directory, or nothing if that is unknown.
# A Docker build has no git, and of the repository only HEAD and the branches.
if [ -e .git ] && git describe --always --abbrev=12 --dirty --exclude '*' 2>/dev/null; then exit; fi
[ -f .git/HEAD ] || exit 0
read -r head branch <.git/HEAD
if [ "$head" != ref: ]; then
	echo "$head"
elif [ -f ".git/$branch" ]; then
	cat ".git/$branch"
else
	grep -s " $branch\$" .git/packed-refs
fi | cut -c 1-12
