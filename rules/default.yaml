# These two watch all of Japan, so that a first run has something to show.
# Narrow `areas` to where you are: `notifier areas 横浜` finds names and codes.
rules:
  - name: level-4-rising
    areas: [全国]
    codes: [41, 51]        # 警戒レベル４相当 and ５相当
    condition: 上昇
    notify: console

  - name: extreme-rain
    areas: [全国]
    hazards: [record_rain, rainband]
    notify: console
