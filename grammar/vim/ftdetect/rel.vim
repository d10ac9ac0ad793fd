autocmd BufRead,BufNewFile *.rel set filetype=rel
