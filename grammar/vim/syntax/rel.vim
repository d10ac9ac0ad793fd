" Keywords are special only in their place, so they are patterns and not `syntax keyword`.
if exists("b:current_syntax")
  finish
endif

syntax match relFunction "\v<\K\k*\ze\("
syntax match relKeyword "\v(^|\{)@1<=\s*\zs(title|use|param|let|time|var|load|resistance|correlate|observe|limit|mechanism|system|show|require|solve|code|sweep|calibrate|optimize|frame|solver)\ze\s+[^ =,*/^]"
syntax match relKeyword "\v(^|\{)@1<=\s*\zs(check|over|vary|target|minimize|maximize|node|beam|bar|force|spread|couple|command|copy|template|input|output|timeout)\ze\s+[^ =,*/^]"
syntax match relKeyword "\v<(where|weights|moment|tension|compression|stiffness|along|from|match|in|for|step|if|then|else|not|and|or)>\ze(\s+[^] =,*/^]|\(|$)"
syntax match relKeyword "\v\)\s*\zs(fixed|pinned|roller)>"
syntax match relNumber "\v<\d[0-9_]*(\.\.@![0-9_]*)?([eE][-+]?\d+)?[%°]?" nextgroup=relUnit skipwhite
syntax match relUnit "\v\[[^]]*\]" contained
syntax match relString /"[^"]*"/
syntax match relComment "#.*$" contains=@Spell

highlight default link relKeyword Statement
highlight default link relFunction Function
highlight default link relNumber Number
highlight default link relUnit Type
highlight default link relString String
highlight default link relComment Comment

let b:current_syntax = "rel"
