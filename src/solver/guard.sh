# relc's guard of one run. It leads the run's process group, and waits on a pipe from relc. However relc ends, by Ctrl-C
# or by kill -9, the pipe closes and the run is ended. Any line asks the run to end, and the line "kill" kills it.
trap '' HUP TERM TSTP TTIN TTOU
strays=

# timeout, mpirun and GNU parallel put their children in other groups. Without /proc, none of those is found.
find_strays() {
    kin=' ' others=
    for stat in /proc/[0-9]*/stat; do
        read -r line < "$stat" || continue
        # After the name in brackets come the state, the parent and the group.
        set -- ${line##*) }
        if [ "$3" = $$ ]; then kin="$kin${line%% *} "; else others="$others ${line%% *}:$2"; fi
    done
    counted=
    while [ "$counted" != "$kin" ]; do
        counted=$kin
        for pair in $others; do
            case $kin in
            *" ${pair%:*} "*) ;;
            *" ${pair#*:} "*) kin="$kin${pair%:*} " strays="$strays ${pair%:*}" ;;
            esac
        done
    done
}

if ! read -r order || [ "$order" != kill ]; then
    find_strays
    kill -TERM $strays 0
    # srun needs a moment to cancel its job.
    read -r order || sleep 2
fi
kill -KILL $strays 0
