#!/bin/sh
# Makes the clip that `npm start` plays: a test picture, and a beep on each full second. Needs ffmpeg.
exec ffmpeg -v error -y \
  -f lavfi -i "testsrc2=s=480x270:r=25:d=4,drawbox=x=400:y=190:w=60:h=60:c=white:t=fill:enable='lt(mod(t,1),0.2)'" \
  -f lavfi -i "aevalsrc='0.2*sin(2*PI*660*t)*lt(mod(t,1),0.2)':s=48000:d=4" \
  -c:v libx264 -crf 34 -g 25 -pix_fmt yuv420p -c:a aac -b:a 32k -movflags +faststart -bitexact \
  "$(dirname "$0")/../docs/sample.mp4"
