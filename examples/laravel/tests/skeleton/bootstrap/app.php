<?php

declare(strict_types=1);

use Illuminate\Contracts;
use Illuminate\Foundation;

require __DIR__ . '/autoload.php';

$app = new Foundation\Application(dirname(__DIR__));
$app->singleton(Contracts\Http\Kernel::class, App\Http\Kernel::class);
$app->singleton(Contracts\Console\Kernel::class, Foundation\Console\Kernel::class);
$app->singleton(Contracts\Debug\ExceptionHandler::class, Foundation\Exceptions\Handler::class);
$app->booted(function (): void {
    require __DIR__ . '/../routes/web.php';
    require __DIR__ . '/../routes/console.php';
});

return $app;
