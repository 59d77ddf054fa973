//! Tells crawlers and link previews from people. Turning a person away is the worse mistake, so an
//! agent is a person unless the Crawlerdex list names it, or it says what it is.

/// Browsers, and the libraries with which apps call on behalf of a person.
const DEVICES: [&str; 12] = [
    "android",
    "applewebkit",
    "cfnetwork",
    "dalvik",
    "dart",
    "gecko",
    "ios",
    "midp",
    "msie",
    "okhttp",
    "opera",
    "unity",
];

/// The list has these for their crawlers, but the same makers' browsers and apps send them too.
const SHARED_NAMES: [&str; 12] = [
    "Code/",
    "Microsoft Office",
    "Microsoft Outlook",
    "NetNewsWire",
    "Outlook-Express",
    "Pinterest/",
    "QQDownload",
    "Sogou",
    "Viber",
    "WhatsApp",
    "libcurl",
    "okhttp",
];

const WORDS_OF_BOTS: [&str; 9] =
    ["+http", "bot/", "bot;", "bot)", "crawl", "headless", "preview", "robot", "spider"];

/// These tell only where no device is named, since toolbars and apps use them too.
const WORDS_OF_TOOLS: [&str; 16] = [
    "@", "bot", "cardyb", "check", "download", "fetch", "http:", "https:", "index", "monitor",
    "scan", "scrape", "search", "seek", "valid", "www.",
];

pub fn is_bot(user_agent: &str) -> bool {
    let agent = &user_agent[..user_agent.floor_char_boundary(1024)];
    // CUBOT is a brand of phones.
    let lower = agent.to_ascii_lowercase().replace("cubot", "");
    let has_any = |words: &[&str]| words.iter().any(|word| lower.contains(word));
    let is_listed = |agent: &str| !agent.is_empty() && iscrawl::crawler_info(agent).is_some();
    if has_any(&WORDS_OF_BOTS) || lower.starts_with("whatsapp") {
        true
    } else if has_any(&DEVICES) {
        is_listed(
            &SHARED_NAMES.iter().fold(agent.to_owned(), |agent, name| agent.replace(name, "")),
        )
    } else {
        has_any(&WORDS_OF_TOOLS) || is_listed(agent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn previews_and_crawlers_are_bots() {
        for agent in [
            "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)",
            "facebookexternalhit/1.1",
            "Slackbot-LinkExpanding 1.0",
            "TelegramBot (like TwitterBot)",
            "WhatsApp/2.23.20.0",
            "Mozilla/5.0 (compatible; Discordbot/2.0)",
            "LinkedInBot/1.0",
            "Mozilla/5.0 (Linux; Android 6.0.1) AppleWebKit/537.36 Chrome/140.0 (compatible; GoogleOther)",
            "GoogleMessages/20.2 facebookexternalhit/1.1",
            "GoogleMessages",
            "ViberUrlDownloader",
            "Sogou web spider/4.0",
            "curl/8.5.0",
            "python-requests/2.32",
            "meta-externalagent/1.1",
            "Iframely/1.3.1",
            "Mozilla/5.0 (Windows NT 6.1; WOW64) SkypeUriPreview Preview/0.5",
        ] {
            assert!(is_bot(agent), "{agent}");
        }
    }

    #[test]
    fn browsers_and_apps_are_people() {
        for agent in [
            "",
            "okhttp/4.12.0",
            "Dart/3.3 (dart:io)",
            "Teapot/2.1",
            "Scanner/1 CFNetwork/758.1.2 Darwin/15.0.0",
            "UnityPlayer/2021.3 (UnityWebRequest/1.0, libcurl/7.84.0-DEV)",
            "Mozilla/5.0 (Linux; Android 10) AppleWebKit/537.36 Mobile SogouMSE,SogouMobileBrowser/5.22.8",
            "Mozilla/5.0 (Linux; Android 13; wv) AppleWebKit/537.36 Chrome/120.0 Mobile Viber/21.8",
            "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
            "Mozilla/5.0 (Linux; Android 10; CUBOT) AppleWebKit/537.36 Chrome/120.0 Mobile",
            "Mozilla/5.0 (iPhone; CPU iPhone OS 17_4 like Mac OS X) Mobile/15E148 Instagram 320.0",
            "Mozilla/5.0 (iPhone; CPU iPhone OS 17_4 like Mac OS X) [FBAN/FBIOS;FBAV/450.0]",
        ] {
            assert!(!is_bot(agent), "{agent}");
        }
    }
}
