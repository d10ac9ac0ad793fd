setlocal commentstring=#\ %s
setlocal makeprg=relc\ check\ --format\ short\ %:S
setlocal errorformat=%f:%l:%c:\ %t%*[a-z]:\ %m
