setlocal commentstring=#\ %s
setlocal makeprg=relc\ check\ --format\ short\ %:S
setlocal errorformat=%f:%l:%v:\ %t%*[a-z]:\ %m
