setlocal commentstring=#\ %s
setlocal makeprg=relc\ check\ --format\ short\ %:S
setlocal errorformat=%f:%l:%v:\ %t%*[a-z]:\ %m

" relc counts characters and %v counts screen cells, which differ after a tab or a wide character.
function! s:CountCharacters(items, Replace) abort
  let ours = filter(copy(a:items), {_, item -> item.vcol && getbufvar(item.bufnr, '&filetype') ==# 'rel'})
  for item in ours
    let line = get(getbufline(item.bufnr, item.lnum), 0, '')
    let [item.col, item.vcol] = [strlen(strcharpart(line, 0, item.col - 1)) + 1, 0]
  endfor
  if !empty(ours)
    call a:Replace([], 'r', {'items': a:items})
  endif
endfunction

augroup relc_columns
  autocmd!
  autocmd QuickFixCmdPost make call s:CountCharacters(getqflist(), function('setqflist'))
  autocmd QuickFixCmdPost lmake call s:CountCharacters(getloclist(0), function('setloclist', [0]))
augroup END
